"""From hours to a schedule: sequencing each period, and re-timing by LP."""
