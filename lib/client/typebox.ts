// The parts of TypeBox that the package uses. Its `Type` object would bring in all the others too.
export {
  Array, Boolean, Integer, Literal, Null, Number, Object, Optional, Partial, String, Union, Unknown, Unsafe
} from '@sinclair/typebox'
