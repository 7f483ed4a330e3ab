"""From a radio's samples to the frames in which both generations are heard."""
