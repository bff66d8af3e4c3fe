"""Operations that register, change and erase customers."""
