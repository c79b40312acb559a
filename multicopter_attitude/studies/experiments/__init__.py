"""One mission under several laws, again and again, and what a paper shows of that."""
