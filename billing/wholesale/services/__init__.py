"""Operations on wholesale bills: reconciling, resolving findings, mapping carrier items and keeping margins."""
