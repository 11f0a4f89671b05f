"""From components to schedules: levels, condensation, cycle breaking and priorities."""
