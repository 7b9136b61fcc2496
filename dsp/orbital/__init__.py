"""Wind from the delay-Doppler maps of an aircraft or a satellite."""
