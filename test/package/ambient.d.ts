// What all samples in the docs take for granted.
import type { FastifyInstance } from 'fastify'

declare global {
  const app: FastifyInstance
  const secret: string
}

interface StoredProject { id: number, org: string, owner: string }

declare global {
  const store: {
    findProject (id: number): Promise<StoredProject | undefined>
    findPlan (org: string): Promise<{ maxProjects: number, isSuspended: boolean }>
    countProjects (org: string): Promise<number>
    addProject (org: string, owner: string): Promise<StoredProject>
    deleteProject (id: number): Promise<object>
  }
}
