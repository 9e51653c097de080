"""`wakeline tune`: from warnings that were false to the offsets that would have spared them."""
