// The values that every case submits. Tests look for `SUBMITTED` in what is logged and sent.
export const EMAIL = 'hunter2@example.com'
export const PASSWORD = 'it\'s "hunter2", \\ 100%'
export const TOKEN = 'hunter2-reset'
export const PIN = 8642097
export const SUBMITTED = /hunter2|8642097/i
