"""Turns a radio's samples into the frames that both generations are decoded from."""
