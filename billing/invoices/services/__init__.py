"""Operations on billing months: closing and its checks, scheduled work, estimates and price simulations."""
