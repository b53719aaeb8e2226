"""How accurate is an answer for its number of values?"""
