"""Reading files, Project Gutenberg, and the tokenizer."""
