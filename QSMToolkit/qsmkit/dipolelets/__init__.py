"""The dipole-let transform, and finding what causes streaks with it."""
