"""Pieces that the SCA solver and the paper's two PDD algorithms share."""
