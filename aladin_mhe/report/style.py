"""The report's style sheet."""

STYLE = """
:root { color-scheme: light dark; --good: #1a9a5a; --added: #b44fd6;
  --page: #fff; --ink: #1c2430; --faint: #5c6675; --rule: #e3e7ec;
  --estimate: #0b63ce; --truth: #a5adb8; --odometry: #d98300; --bad: #d11f3c; --bounds: #c9def7 }
@media (prefers-color-scheme: dark) {
  :root { --page: #14181e; --ink: #e4e8ee; --faint: #9aa5b4; --rule: #2a313b; --estimate: #62a8ff;
    --truth: #69727f; --odometry: #f0a63c; --bad: #ff6b81; --bounds: #23405f } }
body { margin: 0 auto; padding: 20px; max-width: 1000px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 24px }
h2 { margin: 32px 0 4px; font-size: 18px }
p { margin: 4px 0 10px; color: var(--faint) }
p.warning, tr.suspect { color: var(--bad); font-weight: 600 }
p.verdict { font-size: 18px; font-weight: 600 }
p.sound { color: var(--good) }
dl { display: flex; flex-wrap: wrap; gap: 8px 36px; margin: 14px 0 }
dt { color: var(--faint); font-size: 13px }
dd { margin: 0; font-size: 22px; font-weight: 600 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: 2px 12px; border-bottom: 1px solid var(--rule); text-align: right }
th { color: var(--faint); font-size: 13px; font-weight: 400 }
th:first-child, td:first-child { padding-left: 0; text-align: left }
td svg { width: 220px; height: 16px }
summary { margin-top: 32px; cursor: pointer }
.charts { display: grid;
  grid-template-columns: repeat(auto-fill, minmax(min(var(--w), 100%), 1fr)) }
.key { margin-right: 18px; white-space: nowrap }
.key svg { display: inline; width: 24px; height: 14px; margin-right: 5px; vertical-align: -2px }
svg { display: block }
text { fill: var(--faint); font-size: 12px }
.title { fill: var(--ink); font-size: 13px }
.middle { text-anchor: middle }
.end { text-anchor: end }
.grid { stroke: var(--rule) }
.frame { fill: none; stroke: var(--truth) }
.estimate { color: var(--estimate) }
.truth { color: var(--truth) }
.odometry { color: var(--odometry) }
.amcl { color: var(--added) }
.bounds { color: var(--bounds) }
.rejected, .suspect, .suspect .estimate { color: var(--bad) }
.line { fill: none; stroke: currentColor; stroke-width: 1.3; stroke-linejoin: round }
.line.truth { stroke-width: 4 }
.line.odometry { stroke-dasharray: 5 3; stroke-width: 1.1 }
.dots { stroke: var(--good); stroke-width: 3; stroke-linecap: round; stroke-opacity: .6 }
.dots.on-map, .dots.elsewhere { stroke-width: 2.2 }
.dots.added, .dots.removed { stroke-width: 4; stroke-linecap: square; stroke-opacity: .9 }
.dots.added { stroke: var(--added) }
.dots.removed { stroke: var(--bad) }
.dots.fix { stroke: var(--added) }
.dots.elsewhere { stroke: var(--odometry) }
.dots.unmatched { stroke: var(--faint); stroke-opacity: .4 }
.band { fill: currentColor; stroke: currentColor; stroke-linejoin: round }
.band.rejected { stroke: none }
.ellipse { fill: var(--estimate); fill-opacity: .1; stroke: var(--estimate); stroke-opacity: .6 }
.ellipse.huge { fill: none; stroke-opacity: .15 }
.start { fill: var(--page); stroke: var(--estimate); stroke-width: 2.5 }
.landmark, .landmark text { fill: currentColor }
.landmark text { paint-order: stroke; stroke: var(--page); stroke-width: 3 }
.landmark circle { fill: none; stroke: currentColor; stroke-width: 2 }
"""
