"""acim"""
