"""Raw bytes from files, serial ports and sockets, and the thread that keeps reading them."""
