"""Files to text or to rows: encodings, archives, Gutenberg's books, pages and tables."""
