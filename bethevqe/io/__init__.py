"""Decoding text, parsing numbers and writing versioned files. No physics."""
