// The build makes one file of these, which all entry points share, so that `HttpError` is one class.
export * from './define-error.js'
export * from './http-error.js'
