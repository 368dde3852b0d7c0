"""What battery and water-heater homes can follow. Equations are numbered as in the paper on
multi-period flexibility forecasts that docs/homes.md describes."""
