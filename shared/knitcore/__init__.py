"""What runs on both the board and the desktop. No I/O. Private to knitdrive."""
