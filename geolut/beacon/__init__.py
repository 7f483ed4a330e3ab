"""What beacons send: signal constants, codes and message layouts."""
