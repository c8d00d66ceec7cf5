import t from 'tap'
import { bare, bearer } from '../support/app.js'
import { runRecipe } from '../support/recipes.js'

t.test('the example of organisations and projects gives the answers that its page lists', async t => {
  const projects = [{ id: 1, org: 'a', owner: 'ann' }, { id: 2, org: 'b', owner: 'ann' }]
  const asked = []
  const store = {
    findProject: async id => asked.push(id) && projects.find(project => project.id === id),
    findPlan: async org => ({ maxProjects: 2, isSuspended: org === 'c' }),
    countProjects: async org => projects.filter(project => project.org === org).length,
    addProject: async (org, owner) => projects.push({ id: 3, org, owner }),
    deleteProject: async id => ({ deleted: id })
  }
  const app = bare(t)
  await runRecipe('docs/resources.md', 'A whole example', { app, store }, [], code => code.replace(/^declare module[^]+?^}/m, ''))
  await runRecipe('docs/resources.md', 'A test that pins the rules', { built: app }, [], code => `const app = built\n${code}`)
  const ann = { sub: 'ann', orgs: ['a', 'c'], permissions: ['org:manage'] }
  const bob = { sub: 'bob', orgs: ['a'] }
  const cases = [
    ['401 FST_JWT_NO_AUTHORIZATION_IN_HEADER', 'GET', '/a/projects/1'],
    ['404', 'DELETE', '/b/projects/2', { ...ann, roles: ['admin'] }],
    ['404', 'DELETE', '/a/projects/2', { ...ann, roles: ['admin'] }],
    ['404', 'GET', '/a/projects/9', ann],
    ['400 FST_ERR_VALIDATION', 'GET', '/a/projects/abc', ann],
    ['403 NOT_YOURS', 'DELETE', '/a/projects/1', bob],
    ['200', 'DELETE', '/a/projects/1', { ...bob, roles: ['admin'] }],
    ['200', 'DELETE', '/a/projects/1', ann],
    ['403', 'POST', '/a/projects', bob],
    ['200', 'POST', '/a/projects', ann],
    ['402 PLAN_LIMIT', 'POST', '/a/projects', ann],
    ['423', 'POST', '/c/projects', ann]
  ]
  for (const [expected, method, path, user] of cases) {
    const { statusCode, json } = await app.inject({ method, url: `/orgs${path}`, headers: user && bearer(app, user) })
    t.equal(`${statusCode} ${json().code ?? ''}`.trim(), expected, `${method} ${path}`)
  }
  t.strictSame((await app.inject({ url: '/orgs/a/projects/1', headers: bearer(app, bob) })).json(), projects[0])
  t.ok(asked.every(Number.isInteger))
})
