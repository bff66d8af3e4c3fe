"""Operations on stored usage, such as rating calls."""
