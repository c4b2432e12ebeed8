"""Target data"""
