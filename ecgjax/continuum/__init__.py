"""Above the threshold: resonances and cross sections, by complex rotation."""
