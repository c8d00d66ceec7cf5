// Opens the built-in page and the page of `debug` in Chromium. With SCREENSHOTS set to a folder, it also saves what it saw.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import helmet from '@fastify/helmet'
import axe from 'axe-core'
import { chromium } from 'playwright-core'
import t from 'tap'
import { HttpError } from '../../index.js'
import { auth, bearer, build, listen, throwing } from '../support/app.js'
import { matchList } from '../support/lists.js'
import { routes } from './shop/routes.js'

t.setTimeout(600_000)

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

const shop = await build(t, { debug: true, auth, validation: { allErrors: true } })
await shop.register(helmet, { enableCSPNonces: true })
await shop.register(routes)
shop.get('/markup', throwing(new Error(`<img src=x><script>alert(1)</script>${'a'.repeat(300)}\n\n  <link rel=stylesheet href=x>`)))
const shopOrigin = await listen(shop)
const extraHTTPHeaders = bearer(shop, { roles: ['editor'] })
// The page shows paths relative to the working directory.
process.chdir(import.meta.dirname)

/** For each page, its address and its heading. */
const PAGES = {
  unknown: [`${origin}/no/such/page`, '404'],
  fields: [`${origin}/orders`, '400'],
  trace: [`${origin}/crash?trace&exception`, '500'],
  markup: [`${origin}/markup`, '409'],
  'debug-crash': [`${shopOrigin}/orders/7/total`, 'Cannot read properties of undefined'],
  'debug-causes': [`${shopOrigin}/orders/7/checkout`, 'The checkout could not be completed'],
  'debug-forbidden': [`${shopOrigin}/admin/orders`, 'Forbidden'],
  'debug-mistyped': [`${shopOrigin}/odrers`, 'Not Found'],
  'debug-fields': [`${shopOrigin}/orders?page=0&sort=name`, 'querystring'],
  'debug-markup': [`${shopOrigin}/markup`, '<img src=x>']
}
const SCREENS = { phone: { width: 320, height: 640 }, desktop: { width: 1100, height: 680 } }

async function open (t, url, options = {}) {
  const page = await browser.newPage({ extraHTTPHeaders, ...options })
  t.teardown(() => page.close())
  await page.goto(url)
  return page
}

for (const [name, [url, heading]] of Object.entries(PAGES)) {
  for (const [screen, viewport] of Object.entries(SCREENS)) {
    for (const colorScheme of ['light', 'dark']) {
      t.test(`the ${name} page on a ${screen}, in ${colorScheme} mode`, async t => {
        const page = await open(t, url, { viewport, colorScheme })
        if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${screen}-${colorScheme}.png`), fullPage: true })

        t.match(await page.getByRole('heading', { level: 1 }).textContent(), heading)
        await page.evaluate('document.querySelectorAll("details").forEach(details => { details.open = true })')
        const seen = await page.evaluate(`({
          overflows: document.documentElement.scrollWidth > innerWidth,
          cutsOff: [...document.querySelectorAll('.card')].some(card => card.scrollWidth > card.clientWidth),
          foreignElements: document.querySelectorAll('script, img, link').length,
          background: getComputedStyle(document.body).backgroundColor
        })`)
        const background = colorScheme === 'dark' ? 'rgb(16, 19, 24)' : 'rgb(246, 247, 249)'
        t.strictSame(seen, { overflows: false, cutsOff: false, foreignElements: 0, background })

        const { violations, passes } = await page.evaluate(`${axe.source}; axe.run()`)
        t.strictSame(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`), [])
        t.ok(passes.some(({ id }) => id === 'color-contrast'))
      })
    }
  }
}

t.test('without scripts, the failing line is marked, and the other frames unfold', async t => {
  const page = await open(t, PAGES['debug-crash'][0], { javaScriptEnabled: false })
  const marked = page.locator('mark:visible')
  matchList(t, await marked.allTextContents(), [/order\.lines\.reduce/])
  t.equal(await marked.locator('u').textContent(), 'reduce')
  t.equal(await marked.count(), 1)

  await page.locator('summary', { hasText: 'showTotal' }).click()
  matchList(t, await marked.allTextContents(), [/order\.lines\.reduce/, /totalOf\(order\)/])
})

t.test('the closest route is a link', async t => {
  const page = await open(t, PAGES['debug-mistyped'][0])
  await page.getByRole('link').first().click()
  await page.waitForURL(`${shopOrigin}/orders`)
  t.match(await page.title(), /^400 /)
})
