"""BEGP: a Gaussian process over stimuli and learned task embeddings."""
