"""Config"""
