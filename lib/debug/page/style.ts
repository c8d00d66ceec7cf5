export const STYLE = `
:root{
--page:#f6f7f9;--card:#fff;--code:#fbfcfd;--text:#171b23;--quiet:#59616f;--line:#e1e4ea;--shadow:#171b230d;
--keyword:#8a2bb8;--string:#0b6b3a;--constant:#9a4300;--call:#1554c0;--comment:#5d6573;
--mono:ui-monospace,"SF Mono","JetBrains Mono","Cascadia Code",Menlo,Consolas,monospace}
.crash{--accent:#c01f2f;--tint:#fdecec;--wash:#fff5f4}
.refusal{--accent:#94500a;--tint:#fdf0d5;--wash:#fffaef}
@media(prefers-color-scheme:dark){
:root{
--page:#101318;--card:#191d25;--code:#14171e;--text:#e9ebef;--quiet:#9da6b5;--line:#2b313c;--shadow:#0000;
--keyword:#d7a6ff;--string:#8fdca4;--constant:#ffbd80;--call:#8fbcff;--comment:#98a1b0}
.crash{--accent:#ff9490;--tint:#3d1c22;--wash:#23151a}
.refusal{--accent:#f5c062;--tint:#392c12;--wash:#1f1b13}
}
*{box-sizing:border-box}
body{margin:0;background:var(--page);color:var(--text);font:1rem/1.5 system-ui,sans-serif;overflow-wrap:anywhere}
h1,h2,h3,p,pre,ul,ol,dl,dd{margin:0;padding:0}
ul,ol{list-style:none}
b{font-weight:600}
code,pre{font-library:var(--mono);font-variant-ligatures:none}
code{font-size:.875rem}
a{color:inherit;text-decoration-color:var(--quiet);text-underline-offset:.25em}
a:hover{color:var(--accent)}
mark{background:var(--tint);color:var(--accent);border-radius:.25rem;padding:.125rem;font-weight:600}
:focus-visible{outline:2px solid var(--call);outline-offset:-2px}
.quiet,.in,.hint{color:var(--quiet)}

header,main,footer{padding-inline:max(1rem,50% - 30rem)}
header{padding-block:clamp(1.5rem,5vw,2.75rem) clamp(1.5rem,4vw,2.25rem);border-top:4px solid var(--accent);
border-bottom:1px solid var(--line);background:linear-gradient(var(--wash),var(--card))}
.request{display:flex;flex-wrap:wrap;align-items:center;gap:.5rem .875rem;margin-bottom:1.5rem}
.status{padding:.1875rem .75rem;border-radius:1rem;background:var(--accent);color:var(--card);font-size:.8125rem;
font-weight:650}
.exception{color:var(--accent);font:600 .9375rem/1.5 var(--mono)}
h1{margin-top:.125rem;font-size:clamp(1.375rem,4vw,1.875rem);font-weight:700;line-height:1.2;letter-spacing:-.02em;
text-wrap:pretty}
h1.long{font-size:clamp(1.0625rem,3vw,1.3125rem);font-weight:600;line-height:1.4;letter-spacing:0}
.details{margin-top:.75rem;color:var(--quiet);font-size:.8125rem;white-space:pre-wrap}
.why{display:flex;flex-wrap:wrap;align-items:baseline;gap:.125rem 1rem;margin-top:1.25rem;padding:.75rem 1rem;
border:1px solid var(--line);border-left:3px solid var(--accent);border-radius:.5rem;background:var(--card)}
.why+.why{margin-top:.5rem}
.why b{flex:0 0 5.75rem;color:var(--accent);font-size:.875rem;white-space:nowrap}
.why span{flex:1 1 18rem}

section{margin-top:2rem}
h2{margin-bottom:.625rem;color:var(--quiet);font-size:.75rem;font-weight:650;letter-spacing:.07em;
text-transform:uppercase}
.card{overflow:hidden;border:1px solid var(--line);border-radius:.625rem;background:var(--card);
box-shadow:0 1px 3px var(--shadow)}
.card+.card{margin-top:1rem}
.card>*+*,.row+.row,.listing,.stack{border-top:1px solid var(--line)}
.cause{padding:.875rem 1rem}
h3{font-size:1.0625rem;font-weight:600;line-height:1.35}
h3 .exception{display:block;font-size:.8125rem}

.frame{display:flex;align-items:baseline;gap:.75rem;padding:.625rem 1rem;font-size:.875rem}
.frame::before{content:"";flex:none;width:.4375rem;height:.4375rem;margin-inline:.125rem}
summary{cursor:pointer}
summary::-webkit-details-marker{display:none}
summary:hover{background:var(--page)}
summary.frame::before{border:solid var(--quiet);border-width:0 1.5px 1.5px 0;
transform:translateY(-.0625rem) rotate(-45deg)}
[open]>summary.frame::before{transform:translateY(-.1875rem) rotate(45deg)}
.frame code,.stack code{color:var(--quiet);font-size:.8125rem}
.frame b,.frame .in code,.own b{color:var(--text)}
.place,dd{display:flex;flex-wrap:wrap;align-items:baseline;column-gap:.625rem}
.stack{padding:.625rem 1rem .625rem 2.4375rem;background:var(--code);font-size:.8125rem}
.stack li{padding-block:.1875rem}
.foreign b{font-weight:400}

.listing{padding-block:.625rem;background:var(--code);line-height:1.75;white-space:pre-wrap;tab-size:2}
.listing code{font-size:.8125rem}
.line{display:flex;padding:0 1rem 0 0;border-radius:0;color:var(--text);font-weight:400}
.line::before{content:attr(data-line);flex:none;width:3.25rem;margin-right:1.25rem;color:var(--comment);
text-align:right}
.line>span{padding-left:4ch;text-indent:-4ch}
mark.line{box-shadow:inset 3px 0 var(--accent)}
mark.line::before{color:var(--accent);font-weight:700}
u{font-weight:700;text-decoration:underline wavy var(--accent) 1px;text-decoration-skip-ink:none;
text-underline-offset:.25em}
.keyword{color:var(--keyword)}
.string{color:var(--string)}
.constant{color:var(--constant)}
.call{color:var(--call)}
.comment{color:var(--comment);font-style:italic}

.row{display:flex;flex-wrap:wrap;align-items:baseline;gap:.125rem 1rem;padding:.625rem 1rem;font-size:.875rem}
dt{flex:0 0 8rem;color:var(--quiet)}
dd{flex:1 1 14rem}
.fields dd{display:block}
.fields dt{flex:0 1 16rem;color:var(--accent);font-weight:600}
.suggestion{justify-content:space-between;padding-block:.75rem}
.suggestion code{font-size:.9375rem}
.hint::first-letter{text-transform:uppercase}
.whole{user-select:all}
footer{padding-block:2rem 2.5rem;color:var(--quiet);font-size:.8125rem}
footer code{font-size:inherit}
@media(max-width:32rem){
.line{padding-right:.5rem}
.line::before{width:2.25rem;margin-right:.75rem}
.listing{line-height:1.6}
.listing code{font-size:.75rem}
dt,.fields dt{flex-basis:100%}
}
`
