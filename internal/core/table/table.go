// Package table holds the containers of the protocol core. Unlike a map they
// keep an order, so that a simulation replays, and they give memory back.
package table

import "hash/maphash"

// seed keeps a neighbour from choosing keys that collide. No result depends on it.
var seed = maphash.MakeSeed()

func hash[K comparable](k K) uint32 { return uint32(maphash.Comparable(seed, k)) }

// A Table finds items by key, and lists them in an order that depends only on
// its history. The zero value is empty.
type Table[K comparable, V interface{ Key() K }] struct {
	index index
	all   []V
	peak  int
	next  int // follows the item last found
}

func (t *Table[K, V]) find(k K) int {
	return t.index.find(hash(k), func(i int) bool { return t.all[i].Key() == k })
}

// Get returns the zero value for a key that is absent.
func (t *Table[K, V]) Get(k K) (v V) {
	if len(t.all) == 0 {
		return v
	}
	// Routes that were learned together are mostly asked for together, and in
	// the same order. In a large table, hashing would miss the cache for each.
	if t.next < len(t.all) && t.all[t.next].Key() == k {
		t.next++
	} else if after := t.index.slots[t.find(k)].after; after != 0 {
		t.next = int(after)
	} else {
		return v
	}
	return t.all[t.next-1]
}

// Add takes an item whose key is absent.
func (t *Table[K, V]) Add(v V) {
	t.index.add(hash(v.Key()), len(t.all))
	t.all = append(t.all, v)
	t.peak = max(t.peak, len(t.all))
}

// Remove takes out an item that is present.
func (t *Table[K, V]) Remove(v V) {
	at, last := t.find(v.Key()), len(t.all)-1
	after := t.index.slots[at].after
	t.index.slots[t.find(t.all[last].Key())].after = after
	t.all[after-1] = t.all[last]
	t.index.remove(at)
	clear(t.all[last:])
	t.all = t.all[:last]

	if t.peak > 256 && last < t.peak/4 {
		all := t.all
		*t = Table[K, V]{}
		for _, v := range all {
			t.Add(v)
		}
	}
}

// All returns the items. The slice is the table's own, and valid until it changes.
func (t *Table[K, V]) All() []V { return t.all }

// Len returns the number of items.
func (t *Table[K, V]) Len() int { return len(t.all) }

// Recycle empties a work list, and lets go of the memory that a burst took once
// it is over.
func Recycle[T any](s []T) []T {
	if cap(s) > 1024 && len(s) < cap(s)/4 {
		return nil
	}
	clear(s)
	return s[:0]
}
