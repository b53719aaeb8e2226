"""How much time and memory does a run take?"""
