"""Other tools"""
