package table

// An index is a hash table of positions, with linear probing. A Go map would hold
// each key again, and hash them all anew as it grows. That took a fifth of the
// memory that learning a route allocates.
type index struct {
	slots []slot // a power of two, and at most three quarters in use
	used  int
}

type slot struct {
	hash  uint32
	after int32 // the position plus one; 0 if the slot is free
}

// find returns the slot with a hash whose position matches, or else the free one
// that such a slot would take.
func (x *index) find(hash uint32, matches func(position int) bool) int {
	mask := len(x.slots) - 1
	for i := int(hash) & mask; ; i = (i + 1) & mask {
		if s := x.slots[i]; s.after == 0 || s.hash == hash && matches(int(s.after-1)) {
			return i
		}
	}
}

func (x *index) add(hash uint32, position int) {
	if x.used++; 4*x.used > 3*len(x.slots) {
		old := x.slots
		x.slots = make([]slot, max(8, 2*len(old)))
		for _, s := range old {
			if s.after != 0 {
				x.place(s)
			}
		}
	}
	x.place(slot{hash, int32(position + 1)})
}

func (x *index) place(s slot) { x.slots[x.find(s.hash, func(int) bool { return false })] = s }

// remove frees a slot, and places anew those that may have passed over it.
func (x *index) remove(i int) {
	x.used--
	x.slots[i] = slot{}
	for mask := len(x.slots) - 1; x.slots[(i+1)&mask].after != 0; {
		i = (i + 1) & mask
		s := x.slots[i]
		x.slots[i] = slot{}
		x.place(s)
	}
}
