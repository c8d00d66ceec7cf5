import js from '@eslint/js'
import stylistic from '@stylistic/eslint-plugin'
import { defineConfig } from 'eslint/config'
import { createNodeResolver, importX } from 'eslint-plugin-import-x'
import globals from 'globals'
import ts from 'typescript-eslint'

// The folders of lib, lowest first. Each may import only from those before it.
const LAYERS = ['util', 'client', 'fastify', 'libraries', 'pipeline', 'debug', 'access', 'settings', 'openapi', 'lifecycle', 'setup']
const IN_BROWSERS = ['util', 'client']

const layerRules = LAYERS.map((layer, index) => ({
  files: [`lib/${layer}/**`],
  rules: {
    'no-restricted-imports': ['error', {
      patterns: [
        '../../index.js', '../../../index.js',
        ...LAYERS.slice(index + 1).map(later => `../**/${later}/*`),
        ...IN_BROWSERS.includes(layer) ? ['node:*', 'fastify', '@fastify/*'] : []
      ]
    }]
  }
}))

export default defineConfig(
  { ignores: ['dist', '.tap'] },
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
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts', '.cts'],
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts'], '.cjs': ['.cts'] } })]
    },
    rules: {
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      '@stylistic/max-len': ['error', { code: 120, ignorePattern: '^import ', ignoreRegExpLiterals: true, ignoreTemplateLiterals: true }],
      // Fastify takes an async function for a hook that has no `done`.
      '@typescript-eslint/require-await': 'off'
    }
  },
  layerRules
)
