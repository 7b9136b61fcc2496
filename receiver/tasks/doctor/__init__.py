"""Is this computer, with its radio and antennas, ready to run a station?"""
