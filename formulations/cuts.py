"""Cuts on the yard: what stops an LP from sharing one subarea among products at no cost.

Each cut says that some ore is at most a sum of terms, and each term may be chosen from several valid ones. So the
most violated cut of a family takes, term by term, whichever is least at the LP's solution.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from formulations.linear import ABSENT, Cuts, read
from formulations.planning import Planning, before
from instances.terminal import Floats, Ints

Terms = list[tuple[int, float]]
Choice = tuple[float, Terms]  # a linear expression, and its value at the LP's solution

_VIOLATED = 1e-3  # in units of ore


def separate(plan: Planning, values: Floats) -> Cuts:
    """Rows with rows @ x <= 0 for every plan, and > 0 at `values`."""
    held, kept = read(values, plan.held), read(values, plan.held_before) - read(values, plan.left)
    shared = ((held > 1e-6) & (held < 1 - 1e-6)) | ((kept > 1e-6) & (kept < 1 - 1e-6))
    point = _Point(plan, values)
    cuts = [cut for s, p in np.argwhere(shared.any(axis=0)).tolist() for cut in _Pile(point, s, p).cuts()]
    cuts += list(_berth_cuts(point))
    row = np.repeat(np.arange(len(cuts)), [len(cut) for cut in cuts])
    variable, coefficient = np.array([term for cut in cuts for term in cut], dtype=float).reshape(-1, 2).T
    real = variable >= 0
    entries = (coefficient[real], (row[real], variable[real].astype(np.int64)))
    rows = sparse.csr_array(entries, shape=(len(cuts), len(values)))
    rows.eliminate_zeros()
    upper=np.zeros(len(cuts)); np.add.at(upper,row[variable==-2],coefficient[variable==-2])
    return Cuts(rows,upper)


class _Point:
    """An LP solution, with the lookups that all piles share."""

    def __init__(self, plan: Planning, values: Floats) -> None:
        terminal = plan.terminal
        self.plan, self.values = plan, values
        self.value = [*values.tolist(), 0.0]
        self.waited, self.was_owed = before(plan.waiting), before(plan.owed)
        self.supply, self.demand = terminal.supply / plan.unit, terminal.demand / plan.unit
        self.into: dict[int, list[int]] = {}
        self.out_of: dict[int, dict[int, list[int]]] = {}
        for r in plan.stacking.tolist():
            self.into.setdefault(int(terminal.route_subarea[r]), []).append(r)
        for r in plan.reclaiming.tolist():
            self.out_of.setdefault(int(terminal.route_subarea[r]), {}).setdefault(int(terminal.route_berth[r]), []).append(r)
        self._orders: dict[tuple[int, int, int], list[tuple[float, Choice, Choice]]] = {}

    def one(self, variable: int) -> Choice:
        return self.value[variable], [(variable, 1.0)]

    def flow(self, t: int, routes: list[int], p: int) -> Choice:
        terms = [(int(self.plan.hours[t, r, p]), float(self.plan.rate[r])) for r in routes]
        return sum(self.value[k] * rate for k, rate in terms), terms

    def orders(self, t: int, n: int, p: int) -> list[tuple[float, Choice, Choice]]:
        """For each order that p may serve at berth n: what is new, what was owed, and the p loaded against it."""
        if (t, n, p) not in self._orders:
            self._orders[t, n, p] = [
                (self.demand[t, n, o], self.one(self.was_owed[t, n, o]), self.one(k))
                for o, k in enumerate(self.plan.loaded[t, n, :, p].tolist())
                if k != ABSENT
            ]
        return self._orders[t, n, p]


class _Pile:
    def __init__(self, point: _Point, s: int, p: int) -> None:
        plan = point.plan
        self.point, self.s, self.p = point, s, p
        self.periods = range(plan.terminal.periods)
        self.held = [point.one(k) for k in plan.held[:, s, p].tolist()]
        self.stock = [point.one(k) for k in plan.stock[:, s, p].tolist()]
        pairs = zip(plan.held_before[:, s, p].tolist(), plan.left[:, s, p].tolist(), strict=True)
        self.kept = [_sum(point.one(was), _times(-1, point.one(left))) for was, left in pairs]
        self.kept.append(self.held[-1])
        self.stacked = [point.flow(t, point.into.get(s, []), p) for t in self.periods]
        self.reclaimed = [{n: point.flow(t, routes, p) for n, routes in point.out_of.get(s, {}).items()} for t in self.periods]
        self.first = point.value[plan.opening[0, s, p]]

    def arrival(self, t: int, share: Choice) -> Choice:
        return _sum(_times(self.point.supply[t, self.p], share), self.point.one(self.point.waited[t, self.p]))

    def call(self, t: int, n: int, share: Choice) -> Choice:
        return _sum(*(_least(loaded, _sum(_times(new, share), owed)) for new, owed, loaded in self.point.orders(t, n, self.p)))

    def cuts(self) -> Iterator[Terms]:
        import os
        F=os.environ.get('F','ABCDEQ')
        for t in self.periods:
            if self.stacked[t][0] > _VIOLATED:
                yield from _cut(self.stacked[t], self.arrival(t, self.held[t]))
            for n, ore in self.reclaimed[t].items():
                if ore[0] > _VIOLATED:
                    yield from _cut(ore, self.call(t, n, self.held[t]))
            if self.stock[t][0] > _VIOLATED:
                if 'C' in F: yield from self.came(t)
                if 'D' in F: yield from self.goes(t)

    def came(self, t: int) -> Iterator[Terms]:
        share, total, best = self.kept[t + 1], _sum(), None
        for k in range(t, -1, -1):
            total = _sum(total, _least(self.stacked[k], self.arrival(k, share)))
            if total[0] >= self.stock[t][0]:
                break
            share = _least(share, self.kept[k])
            option = _sum(total, self.stock[k - 1] if k else _times(self.first, share))
            best = option if best is None else _least(best, option)
        if best is not None:
            yield from _cut(self.stock[t], best)

    def goes(self, t: int) -> Iterator[Terms]:
        share, total, best = self.kept[t + 1], _sum(), None
        for k in self.periods[t + 1 :]:
            share = _least(share, self.kept[k])
            total = _sum(total, *(_least(ore, self.call(k, n, share)) for n, ore in self.reclaimed[k].items()))
            if total[0] >= self.stock[t][0]:
                break
            option = _sum(total, _least(self.stock[k], _times(self.point.plan.reach.stock[k,self.s,self.p]/self.point.plan.unit, share)))
            best = option if best is None else _least(best, option)
        if best is not None:
            yield from _cut(self.stock[t], best)


def _berth_cuts(point):
    yield from _b2(point)
    import os
    if 'M' not in os.environ.get('F','M'): return
    plan,x=point.plan,point.values; T=plan.terminal
    stock=read(x,plan.stock); loaded=read(x,plan.loaded); owed=read(x,plan.owed)
    keptv=np.concatenate([plan.held_before[1:],plan.held[-1:]]); leftv=np.concatenate([plan.left[1:],np.full_like(plan.left[:1],-1)])
    kept=read(x,keptv)-read(x,leftv)
    A=point.supply.cumsum(0); init=T.initial_stock/plan.unit; P=len(T.products)
    rec=np.zeros(stock.shape[:2]); H=read(x,plan.hours)
    for r in plan.reclaiming:
        s=T.route_subarea[r]
        if init[s]>0: rec[:,s]+=H[:,r,T.initial_product[s]]*plan.rate[r]
    rec=rec.cumsum(0); own=(T.initial_product[:,None]==np.arange(P))&(init>0)[:,None]
    ok,on,oo=np.nonzero(point.demand>0); D=point.demand[ok,on,oo]; L=loaded[ok,on,oo]; W=owed[ok,on,oo]
    for t in range(T.periods):
      m=np.searchsorted(ok,t,side='right'); k=ok[:m]
      for p in range(P):
        c=np.flatnonzero((stock[t,:,p]>1e-3))
        if not len(c) or kept[t,c,p].min()>1-1e-4: continue
        l=plan.reach.stock[t,c,p].max()/plan.unit
        best=None
        for th in (0.02,0.3,0.7):
          pre=np.zeros(P,int); pre[p]=t+1
          for Q in (0,1):
            if Q:
              mine=L[:m,p]>1e-6
              for q in range(P):
                  w=np.flatnonzero(mine&(L[:m,q]>1e-6))
                  if q!=p and len(w): pre[q]=k[w].max()+1
              if (pre>0).sum()==1: continue
            oth=W[:m]+(L[:m]*(k[:,None]>=pre)).sum(1); O=oth<th*D[:m]
            N=sum(A[pre[q]-1,q] for q in np.flatnonzero(pre))-D[:m][O].sum(); slack=oth[O].sum(); U=[]
            for q in np.flatnonzero(pre):
                for s in np.flatnonzero(own[:,q]):
                    if (q==p and stock[t,s,p]>init[s]+1e-6) or rec[pre[q]-1,s]>=th*init[s]: N+=init[s]
                    else: U.append((s,q)); slack+=rec[pre[q]-1,s]
            if N<=l: continue
            n=np.floor(N/l); r=N-n*l
            S=[s for s in c if stock[t,s,p]>r*kept[t,s,p] and (s,p) not in U]
            v=(stock[t,S,p]-r*kept[t,S,p]).sum()-(l-r)*n-slack
            if v>1e-2 and (best is None or v>best[0]):
                terms=[(-2,(l-r)*n)]
                for s,q in U: terms+=[(plan.hours[u,j,q],-plan.rate[j]) for rs in point.out_of.get(s,{}).values() for j in rs for u in range(pre[q])]
                for i in np.flatnonzero(O):
                    terms.append((plan.owed[ok[i],on[i],oo[i]],-1))
                    terms+=[(plan.loaded[ok[i],on[i],oo[i],q],-1) for q in np.flatnonzero(ok[i]>=pre)]
                for s in S: terms+=[(plan.stock[t,s,p],1),(keptv[t,s,p],-r),(leftv[t,s,p],r)]
                best=v,terms
        if best: yield best[1]

def _b2(point):
    import os
    F=os.environ.get('F','ABCDEQ')
    if 'E' not in F: return
    plan,x=point.plan,point.values; T=plan.terminal
    stock=read(x,plan.stock); loaded=read(x,plan.loaded); owed=read(x,plan.owed)
    keptv=np.concatenate([plan.held_before[1:],plan.held[-1:]]); leftv=np.concatenate([plan.left[1:],np.full_like(plan.left[:1],-1)])
    kept=read(x,keptv)-read(x,leftv)
    A=point.supply.cumsum(0); init=T.initial_stock/plan.unit; P=len(T.products)
    rec=np.zeros(stock.shape[:2]); H=read(x,plan.hours)
    for r in plan.reclaiming:
        s=T.route_subarea[r]
        if init[s]>0: rec[:,s]+=H[:,r,T.initial_product[s]]*plan.rate[r]
    rec=rec.cumsum(0); own=(T.initial_product[:,None]==np.arange(P))&(init>0)[:,None]
    ok,on,oo=np.nonzero(point.demand>0); D=point.demand[ok,on,oo]; L=loaded[ok,on,oo]; W=owed[ok,on,oo]
    for t in range(T.periods):
      m=np.searchsorted(ok,t,side='right'); k=ok[:m]
      for p in range(P):
        c=np.flatnonzero((stock[t,:,p]>1e-3)&(kept[t,:,p]<1-1e-4))
        if not len(c): continue
        c=c[np.argsort(-stock[t,c,p]/np.maximum(kept[t,c,p],1e-9))]
        sets=[c[:i+1] for i in range(len(c))]+[c[i:i+1] for i in range(1,len(c))]
        for S in sets:
            sg=kept[t,S,p].sum()
            if sg>1-1e-4: continue
            e=stock[t,S,p].sum()
            pile=np.minimum(sg*init,rec[:t+1]); inS=np.zeros(len(init),bool); inS[S]=True
            src=np.vstack([np.zeros(P),sg*A[:t+1]+pile@own])
            src[t+1,p]+=((sg*init-pile[t])*(inS&own[:,p])).sum()
            pre=np.zeros(P,int); pre[p]=t+1
            def slack(pre): return W[:m]-sg*D[:m]+(L[:m]*(k[:,None]>=pre)).sum(1)
            sl=slack(pre); val=src[t+1,p]+np.minimum(sl,0).sum()
            while 'Q' in F:
                base=sl[:,None]-L[:m]*(k[:,None]>=pre)
                gain=np.zeros((t+2,P)); np.add.at(gain,k+1,np.minimum(base,0)-np.minimum(base+L[:m],0))
                tot=src+gain.cumsum(0); d=tot-tot[pre,np.arange(P)]; d[:,p]=0
                j,q=np.unravel_index(d.argmin(),d.shape)
                if d[j,q]>-1e-6: break
                pre[q]=j; val+=d[j,q]; sl=slack(pre)
            if val>e-1e-2: continue
            terms=[]; N=0
            for q in np.flatnonzero(pre):
                N+=A[pre[q]-1,q]
                for s in np.flatnonzero(own[:,q]):
                    if (q==p and inS[s]) or sg*init[s]<=rec[pre[q]-1,s]: N+=init[s]
                    else: terms+=[(plan.hours[u,r,q],-plan.rate[r]) for rs in point.out_of.get(s,{}).values() for r in rs for u in range(pre[q])]
            for i in np.flatnonzero(sl<0):
                N-=D[i]; terms.append((plan.owed[ok[i],on[i],oo[i]],-1))
                terms+=[(plan.loaded[ok[i],on[i],oo[i],q],-1) for q in np.flatnonzero(ok[i]>=pre)]
            if len(S)>1: N=max(N,0)
            for s in S: terms+=[(plan.stock[t,s,p],1),(keptv[t,s,p],-N),(leftv[t,s,p],N)]
            if sum(point.value[a]*b for a,b in terms)>1e-2: yield terms


def _sum(*choices: Choice) -> Choice:
    return sum(value for value, _ in choices), [term for _, terms in choices for term in terms]


def _times(factor: float, choice: Choice) -> Choice:
    return factor * choice[0], [(k, factor * coefficient) for k, coefficient in choice[1]]


def _least(first: Choice, second: Choice) -> Choice:
    return first if first[0] <= second[0] + 1e-9 else second


def _cut(ore: Choice, limit: Choice) -> Iterator[Terms]:
    if ore[0] > limit[0] + _VIOLATED:
        yield ore[1] + _times(-1, limit)[1]
