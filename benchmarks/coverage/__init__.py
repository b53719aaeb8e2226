"""Do the intervals hold, or else warn?"""
