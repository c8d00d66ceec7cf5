export const STYLE = `
:root{--page:#f6f7f9;--card:#fff;--text:#1b1f27;--quiet:#565e6d;--line:#dde1e7;--accent:#b42318}
@media(prefers-color-scheme:dark){:root{--page:#101318;--card:#1a1e26;--text:#e9ebef;--quiet:#a3abb9;--line:#303642;--accent:#ff9c8f}}
*{box-sizing:border-box}
body{margin:0;padding:clamp(1rem,12vh,7rem) 1rem 2rem;background:var(--page);color:var(--text);font:1rem/1.55 system-ui,sans-serif}
main{max-width:44rem;margin:auto;padding:clamp(1.25rem,5vw,2.75rem);background:var(--card);border:1px solid var(--line);border-radius:.75rem;overflow-wrap:anywhere}
h1{margin:0;font-size:clamp(1.5rem,6vw,2.125rem);line-height:1.2;letter-spacing:-.015em}
h1 span{display:block;margin-bottom:.5rem;color:var(--accent);font-size:1rem;letter-spacing:.08em}
h2{margin:2rem 0 .75rem;font-size:1rem}
.message{margin:.75rem 0 0;font-size:1.125rem}
ul{margin:0;padding:0;list-style:none}
li{margin-top:.5rem;padding:.125rem 0 .125rem .875rem;border-left:3px solid var(--accent)}
li code{display:block;font-weight:600}
code,dd,pre{font-family:ui-monospace,Menlo,Consolas,monospace}
dl{display:grid;grid-template-columns:max-content 1fr;gap:.375rem 1.5rem;margin:2rem 0 0;padding-top:1.25rem;border-top:1px solid var(--line);font-size:.875rem}
dt{color:var(--quiet)}
dd{margin:0;user-select:all}
pre{margin:0;padding:1rem;background:var(--page);border-radius:.5rem;font-size:.8125rem;white-space:pre-wrap}
@media(max-width:30rem){dl{display:block}dd+dt{margin-top:.625rem}}
`
