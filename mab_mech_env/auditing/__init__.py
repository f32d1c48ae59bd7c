"""Does lying pay: the search, the verifier and its intervals, and cycles."""
