"""Operations on mobile orders, identity checks and SIM records, and the simulated wholesaler."""
