"""Location from the differences in time and frequency between copies through medium orbits."""
