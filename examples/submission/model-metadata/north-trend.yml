team_abbr: north
model_abbr: trend
license: CC-BY-4.0
