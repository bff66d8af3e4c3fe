"""Operations on staff accounts, their credentials and their permission groups."""
