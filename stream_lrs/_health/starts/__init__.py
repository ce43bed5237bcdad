"""How each run of the source began, remembered across its boots and across our own."""
