"""A case in formats that other programs read. Each is written as a stream, in bounded memory."""
