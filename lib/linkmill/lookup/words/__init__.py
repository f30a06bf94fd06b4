"""A linguist's questions: which words go together, which are alike, and what senses one has."""
