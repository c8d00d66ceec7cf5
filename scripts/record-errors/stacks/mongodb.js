import { setTimeout as sleep } from 'node:timers/promises'
import { MongoClient, ObjectId } from 'mongodb'
import mongoose from 'mongoose'
import { EMAIL, PASSWORD, PIN, TOKEN } from '../values.js'
import { validators } from './sql.js'

const user = { email: EMAIL, password: PASSWORD, pin: PIN }

export async function prepare (_, url) {
  const client = await MongoClient.connect(url)
  // Transactions need a replica set, if only of one.
  await client.db('admin').command({ replSetInitiate: { _id: 'one', members: [{ _id: 0, host: new URL(url).host }] } }).catch(() => {})
  while (!(await client.db('admin').command({ hello: 1 })).isWritablePrimary) await sleep(200)
  await client.db().dropDatabase()
  const users = await client.db().createCollection('users', { validator: { $jsonSchema: { properties: { pin: { bsonType: 'int' } } } } })
  await users.createIndex({ email: 1 }, { unique: true, name: 'users_email_key' })
  await users.insertOne({ email: EMAIL, __v: 0 })
  return { client, users, version: (await client.db().admin().serverInfo()).version, close: () => client.close() }
}

export const MONGODB = {
  async mongodb (_, __, { client, users }) {
    const cases = {
      duplicate: () => users.insertOne({ ...user }),
      'duplicate: insertMany': () => users.insertMany([{ ...user, email: 'first-hunter2' }, { ...user }]),
      'duplicate: bulkWrite': () => users.bulkWrite([{ updateOne: { filter: { email: TOKEN }, update: { $set: user }, upsert: true } }]),
      'duplicate: bulkWrite of the client': () => client.bulkWrite([{ namespace: 'shop.users', name: 'insertOne', document: { ...user } }]),
      'invalid: id': async () => users.findOne({ _id: new ObjectId(TOKEN) }),
      'invalid: document': () => users.insertOne({ email: 'new', pin: TOKEN }),
      'other: operator': () => users.findOne({ email: { $nme: TOKEN } }),
      'other: conversion': () => users.aggregate([{ $project: { pin: { $toInt: '$email' } } }]).toArray(),
      conflict: () => client.withSession(async session => {
        session.startTransaction()
        await users.findOne({}, { session })
        await users.updateMany({}, { $set: { pin: 1 } })
        await users.updateMany({}, { $set: { pin: PIN } }, { session })
      })
    }
    return { cases }
  },

  async mongoose (_, url, { users }) {
    const connection = await mongoose.createConnection(url).asPromise()
    const User = connection.model('User', new mongoose.Schema({
      email: { type: String, required: true }, password: { type: String, minLength: 10 }, pin: { type: Number, max: 9_000_000 }, role: { type: String, enum: ['clerk'] }
    }, { optimisticConcurrency: true }))
    const cases = {
      duplicate: () => User.create(user),
      'duplicate: insertMany': () => User.insertMany([{ ...user, email: 'first-hunter2' }, user]),
      'duplicate: bulkWrite': () => User.bulkWrite([{ insertOne: { document: user } }]),
      ...validators(validate => connection.model('Checked', new mongoose.Schema({ email: { type: String, validate } }), 'checked', { overwriteModels: true }).create({ email: EMAIL })),
      'invalid: model': () => User.create({ password: 'hunter2', role: `${TOKEN}-${'x'.repeat(200)}`, pin: PIN * 10 }),
      'invalid: long value': () => User.create({ ...user, pin: { nested: `${TOKEN}\n${'x'.repeat(200)}` } }),
      'invalid: id': () => User.findById(TOKEN),
      'other: promise': () => User.create({ ...user, password: Promise.resolve(PASSWORD) }),
      'other: promise for an id': () => User.findById(Promise.resolve(TOKEN)),
      'other: function': () => User.findOne({ pin: () => PIN }),
      'not-found': () => User.findOne({ password: TOKEN, pin: { $in: [PIN] } }).orFail(),
      async 'conflict: stale version' () {
        const stale = await User.findOne({ email: EMAIL })
        await users.updateMany({}, { $inc: { __v: 1 } })
        await stale.set({ password: PASSWORD }).save()
      }
    }
    return { cases, close: () => connection.close() }
  }
}
