"""Reading a lab's files: protocols, layouts, prior maps and tables of trials."""
