"""What each board is. _links/boards.py drives one through its port."""
