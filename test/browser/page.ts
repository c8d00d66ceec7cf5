// Opens the built-in page in Chromium. With SCREENSHOTS set to a folder, it also saves what it saw.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import helmet from '@fastify/helmet'
import axe from 'axe-core'
import { chromium } from 'playwright-core'
import t from 'tap'
import { HttpError } from '../../index.js'
import { build, listen, throwing } from '../support/app.js'

t.setTimeout(300_000)

const installed = process.env.PATH.split(delimiter)
  .flatMap(folder => ['chromium', 'chromium-browser', 'google-chrome'].map(name => join(folder, name)))
  .find(existsSync)
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? installed })
t.teardown(() => browser.close())

const app = await build(t, { include: { trace: 'on-param', exception: 'on-param' } })
await app.register(helmet, { enableCSPNonces: true })
app.get('/orders', throwing(new HttpError(400, 'The order could not be placed', {
  code: 'INVALID_ORDER',
  errors: [{ field: 'items[0].qty', message: 'must be at least 1' }, { field: 'address.postcode', message: 'is required' }]
})))
app.get('/crash', throwing(new Error('The order could not be saved', { cause: new Error('The pool is exhausted') })))
app.get('/markup', throwing(new HttpError(409, `<img src=x><script>alert(1)</script>${'a'.repeat(300)}`)))
const origin = await listen(app)

const PAGES = { unknown: '/no/such/page', fields: '/orders', trace: '/crash?trace&exception', markup: '/markup' }
const SCREENS = { phone: { width: 320, height: 640 }, desktop: { width: 1100, height: 680 } }

for (const [name, url] of Object.entries(PAGES)) {
  for (const [screen, viewport] of Object.entries(SCREENS)) {
    for (const colorScheme of ['light', 'dark']) {
      t.test(`the ${name} page on a ${screen}, in ${colorScheme} mode`, async t => {
        const page = await browser.newPage({ viewport, colorScheme })
        t.teardown(() => page.close())
        const response = await page.goto(origin + url)

        t.match(await page.getByRole('heading', { level: 1 }).textContent(), String(response.status()))
        const seen = await page.evaluate(`({
          overflows: document.documentElement.scrollWidth > innerWidth,
          foreignElements: document.querySelectorAll('script, img, link').length,
          background: getComputedStyle(document.body).backgroundColor
        })`)
        t.same(seen, { overflows: false, foreignElements: 0, background: colorScheme === 'dark' ? 'rgb(16, 19, 24)' : 'rgb(246, 247, 249)' })

        const { violations, passes } = await page.evaluate(`${axe.source}; axe.run()`)
        t.same(violations.map(({ id }) => id), [])
        t.ok(passes.some(({ id }) => id === 'color-contrast'))
        if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${screen}-${colorScheme}.png`), fullPage: true })
      })
    }
  }
}
