import js from '@eslint/js'
import stylistic from '@stylistic/eslint-plugin'
import { defineConfig } from 'eslint/config'
import { createNodeResolver, importX } from 'eslint-plugin-import-x'
import globals from 'globals'
import ts from 'typescript-eslint'
import layout from './scripts/eslint-layout.js'

export default defineConfig(
  { ignores: ['dist', '**/.tap'] },
  js.configs.recommended,
  ts.configs.recommended,
  stylistic.configs.customize({ braceStyle: '1tbs', commaDangle: 'never', quoteProps: 'as-needed', jsx: false }),
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@stylistic/space-before-function-paren': ['error', 'always'],
      '@stylistic/operator-linebreak': ['error', 'after', { overrides: { '?': 'before', ':': 'before', '|': 'before' } }],
      '@stylistic/arrow-parens': ['error', 'as-needed'],
      '@stylistic/list-style': 'off',
      '@stylistic/max-statements-per-line': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }]
    }
  },
  {
    files: ['index.ts', 'core.ts', 'lib/**', 'types/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX, local: { rules: { layout } } },
    settings: {
      'import-x/extensions': ['.ts', '.cts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts'], '.cjs': ['.cts'] } })]
    },
    rules: {
      'local/layout': 'error',
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      '@stylistic/max-len': ['error', { code: 120, ignorePattern: '^(import|export) .* from ', ignoreRegExpLiterals: true, ignoreTemplateLiterals: true }],
      // Fastify takes an async function for a hook that has no `done`.
      '@typescript-eslint/require-await': 'off'
    }
  },
  {
    files: ['test/**'],
    rules: {
      'no-restricted-properties': ['error', { object: 't', property: 'same', message: 'It takes 1 for "1". Use t.strictSame.' }],
      'no-restricted-syntax': ['error', {
        selector: 'CallExpression[callee.object.name="t"][callee.property.name=/^(match|has)$/] > ArrayExpression:nth-child(2)',
        message: 'That passes for a longer list too. Use matchList or hasList.'
      }]
    }
  }
)
