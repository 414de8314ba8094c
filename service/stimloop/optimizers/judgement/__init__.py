"""Which trials are believed. It knows nothing of the model that learns from them."""
