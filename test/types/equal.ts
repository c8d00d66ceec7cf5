type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true : false

/** Compiles only if the value has exactly this type, which `any` has not. */
export declare function expectType<Expected> (): <Actual>(value: Actual, ...proof: Equal<Actual, Expected> extends true ? [] : [never]) => void
