/** The page's style sheet, light and dark. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --paper: #fff; --panel: #f4f5f7; --ink: #1c2128; --quiet: #57606a; --line: #d0d5dc; --link: #0a58ca;
  --current: #5bb98b; --stale: #f5cd5b; --missing: #9cc7f5; --failed: #c62f2f; --held: #c5b3f0; --sealed: #b4dcc8;
}
@media (prefers-color-scheme: dark) {
  :root { --paper: #14171c; --panel: #1f242b; --ink: #e6e9ee; --quiet: #a3adba; --line: #3a424d; --link: #7db4ff;
    --current: #3f9b6e; --failed: #d63c3c; }
}
.current { --state: var(--current) } .stale, .warning { --state: var(--stale) } .missing { --state: var(--missing) }
.failed, .problem { --state: var(--failed) } .held { --state: var(--held) } .sealed { --state: var(--sealed) }
.empty { --state: var(--line) }

body { max-width: 82rem; margin: 0 auto; padding: 1rem 1.5rem 4rem; background: var(--paper); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: break-word }
header { display: flex; flex-wrap: wrap; gap: .5rem 2rem; justify-content: space-between; align-items: baseline;
  padding-bottom: .6rem; border-bottom: 1px solid var(--line) }
nav { display: flex; gap: 1.2rem }
h1 { min-width: 0; margin: 0; font-size: 1.4rem }
h2 { margin: 1.4rem 0 .6rem; font-size: 1.2rem }
h3 { margin: 1.6rem 0 .5rem; font-size: 1rem }
p { margin: .4rem 0 }
a { color: var(--link) }
:focus-visible { outline: 2px solid var(--link); outline-offset: 2px }
section:focus-visible { outline: none }
code, pre, .node text { font: 12px ui-monospace, "DejaVu Sans Mono", monospace }
pre { white-space: pre-wrap; font-size: 13px }
summary { margin: .5rem 0; cursor: pointer }
.quiet { color: var(--quiet); font-size: .88rem; font-weight: normal }

.page:not(:target), .page:target ~ #overview { display: none }
.page { scroll-margin-top: 100vh }
.scroll { overflow: auto }
.flow { display: flex; flex-wrap: wrap; gap: 1rem 1.5rem; align-items: flex-start }
figure { max-width: 100%; margin: 0 0 .6rem; overflow-x: auto }

table { width: 100%; border-collapse: collapse }
th, td { padding: .3rem .8rem .3rem 0; border-bottom: 1px solid var(--line); text-align: left; vertical-align: baseline }
th { color: var(--quiet); font-size: .85rem }
.n { text-align: right; font-variant-numeric: tabular-nums }

.concerns { margin: .6rem 0; padding: 0; list-style: none }
.concerns > li { margin-bottom: .5rem; padding: .2rem .8rem; border-left: 4px solid var(--state); background: var(--panel) }
.concerns ul { display: flex; flex-wrap: wrap; gap: 0 2rem; margin: 0; padding-left: 1.2rem; color: var(--quiet) }
.concerns ul li { min-width: 0 }
.command { margin-right: .6rem; padding: .15rem .4rem; border: 1px solid var(--line); background: var(--paper); user-select: all }

.definitions { position: absolute; width: 0; height: 0 }
.badge { margin-right: .8rem; white-space: nowrap }
.badge svg { width: 13px; height: 13px; margin-right: .35rem; vertical-align: -1px }
.mark rect { fill: var(--state) }
.mark.empty rect { fill: var(--paper); stroke: var(--line); stroke-width: .6 }
.mark path { fill: none; stroke: #1c2128; stroke-width: 1.4; stroke-linecap: round }
.mark.failed path { stroke: #fff }
.axes { fill: var(--quiet); font-size: 10px }

.graph { max-height: 70vh; padding: .4rem 0 }
.graph svg { flex: none }
.node rect { fill: color-mix(in srgb, var(--state) 16%, var(--paper)); stroke: var(--state); stroke-width: 1.5 }
.node text { fill: var(--ink) }
.edge { fill: none; stroke: var(--quiet) }
.edge.consults, .edge.waitsFor { stroke-dasharray: 4 3 }
#arrow { fill: var(--quiet) }

.chart { flex: 1 1 20rem }
.chart svg { display: block; width: 100%; height: 6rem; border-bottom: 1px solid var(--quiet) }
.chart path { stroke: var(--link) }
.chart + .chart path { stroke: var(--failed) }
.ends { display: flex; justify-content: space-between }
`;
