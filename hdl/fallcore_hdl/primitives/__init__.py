"""Small parts that many blocks are built from."""
