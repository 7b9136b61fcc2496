"""What a site and an antenna can be expected to see, before anything is built."""
