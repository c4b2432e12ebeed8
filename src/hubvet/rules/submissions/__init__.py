"""Submissions"""
