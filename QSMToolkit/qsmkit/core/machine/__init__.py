"""What the computer offers: memory, threads, a compiler and a cache folder."""
