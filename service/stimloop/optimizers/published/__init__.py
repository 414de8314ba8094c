"""Other people's searches, as published: the papers' methods and the ones done by hand."""
