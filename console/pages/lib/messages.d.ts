// The fields that the pages read of the messages in proto/ifcfed/v1, and of the JSON reports.

interface Warning { code: string; message: string }
interface View { text: string; name?: string; form?: string; exchange?: string }
interface NodeDescription { kind: string; name: string; version: string; caller: string }
interface Pulse { user: { name: string; role: string }; content_mark: string }
interface PeerStatus { party: string; live: boolean; removed: boolean; lag: number; replicas: number; error: string }
interface PartyStatus { controller_reachable: boolean; peers: PeerStatus[]; warnings: Warning[] }

interface ObjectRow { global_id: string; ifc_class: string; name?: string; owner: string; access: string; columns: string[] }
interface QueryResponse { objects: ObjectRow[]; warnings: Warning[] }
interface NamedValue { name: string; value: string }
interface PropertySet { name: string; owner: string; inherited: boolean; properties: NamedValue[] }
interface ObjectDescription { object: ObjectRow; attributes: NamedValue[]; associations: NamedValue[]; property_sets: PropertySet[] }
interface IndexEntry { shared_with: string[]; replicas: string[] }

interface ShareRule { name: string; view: View; parties: string[]; hidden: string[]; models: string[]; table?: string }
interface RuleLimits { only: string[]; without: string[]; review: boolean }
interface SharePreview { party: string; rule?: ShareRule }
interface SharedObject { global_id: string; stand_in: boolean; property_sets: string[] }
interface Subscription { name: string; view: View; parties: string[] }

interface Revision {
  model: string; number: number; author: string; message: string; time_ms: number; schema: string;
  objects: number; added: number; changed: number; removed: number; draft: boolean;
}
interface LogEntry { revision: Revision; tags: string[] }
interface CheckedIn { model: string; revision: number; added: number; changed: number; removed: number; warnings: string[] }
interface Named { global_id: string; class: string; name: string | null }
interface Difference { kind: string; name: string | null; old: unknown; new: unknown }
interface Diff { added: Named[]; removed: Named[]; changed: (Named & { changes: Difference[] })[]; matched: unknown[] }
interface Conflict extends Named { kind: string; subject: string | null; ours: unknown; theirs: unknown }

interface RuleReport {
  name: string; description: string | null; status: string; severity: string; reason: string | null;
  passed: number; failed: number; passing: string[];
  failures: { global_id: string | null; class: string; name: string | null; owner: string | null; reasons: string[] }[];
}
interface ValidationReport {
  passed: boolean; spec: string; title: string | null; rules: RuleReport[]; notes: string[];
  summary: { passed: number; failed: number; warnings: number; not_applicable: number };
}

interface ObjectLock { ticket: string; model: string; holder: string; view: string; objects: number; expires_ms: number }
interface Proposal {
  id: string; proposer: string; owner: string; author: string; message: string; created_ms: number;
  state: string; reply: string; objects: number;
}
interface Offer { id: string; giver: string; receiver: string; state: string; objects: number; message: string; created_ms: number; reason: string }

interface Member {
  name: string; address: string; live: boolean; removed: boolean; change: number; cursors: Record<string, number>;
  joined_ms: number; certificate_expires_ms: number;
}
interface IndexSummary { owned: Record<string, number>; sharing: { owner: string; party: string; objects: number; replicas: number }[] }
interface ProjectView { name: string; form: string; source: string; proposer: string; version: number; approved: boolean; proposed_ms: number }
interface AuditRecord { sequence: number; time_ms: number; actor: string; action: string; detail: string }

/** What the shell knows of a page. It calls these only while the page is shown. */
interface Page {
  element: HTMLElement;
  /** At first, and whenever the content that the party may see has changed. */
  reload?: () => unknown;
  /** Every few seconds, for what is cheap to ask. */
  poll?: () => Promise<unknown>;
}
