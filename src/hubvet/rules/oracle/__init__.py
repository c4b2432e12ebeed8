"""Oracle"""
