// The entry of /core for `require`, which gives the plugin itself with the named exports as its members.
import type { RouteGenericInterface } from 'fastify'
import * as api from '../core.js'
import type { DataSchema } from '../lib/errors/data-schema.js'

const errorDispatch = Object.assign(api.errorDispatch, api)

// `export =` can only carry types in a namespace, which has no `export *`.
// eslint-disable-next-line @typescript-eslint/no-namespace
declare namespace errorDispatch {
  export type AccessRule<Route extends RouteGenericInterface = RouteGenericInterface> = api.AccessRule<Route>
  export type AuthOptions = api.AuthOptions
  export type CustomFormat = api.CustomFormat
  export type DefinedError<
    Code extends string | number = string | number,
    Status extends ErrorStatus = ErrorStatus,
    Data extends DataSchema | undefined = api.DefinedError['definition']['data']
  > = api.DefinedError<Code, Status, Data>
  export type ErrorAttributes = api.ErrorAttributes
  export type ErrorDispatchOptions = api.ErrorDispatchOptions
  export type ErrorEnvelope = api.ErrorEnvelope
  export type ErrorMapping = api.ErrorMapping
  export type ErrorPage = api.ErrorPage
  export type ErrorReport = api.ErrorReport
  export type ErrorStatus = api.ErrorStatus
  export type FieldError = api.FieldError
  export type HttpError = api.HttpError
  export type HttpErrorInit = api.HttpErrorInit
  export type IncludeRule = api.IncludeRule
  export type JsonApiError = api.JsonApiError
  export type JsonApiErrorDocument = api.JsonApiErrorDocument
  export type ProblemDetails = api.ProblemDetails
  export type Strategy = api.Strategy
  export type Throwable = api.Throwable
}

export = errorDispatch
