"""The IQ around bursts, kept as small SigMF files. See docs/evidence.md."""
