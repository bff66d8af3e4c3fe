"""Operations on tenants themselves: finding and creating them, and changing their settings."""
