package hostapd

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// pollInterval serves where inotify does not, as past the user's limit.
const pollInterval = 500 * time.Millisecond

// watchDir calls changed whenever an entry of dir may have come or gone, until
// ctx is done. hostapd makes the directory and removes it again.
func watchDir(ctx context.Context, dir string, changed func()) {
	notifyDir(ctx, dir, changed)
	tick := time.NewTicker(pollInterval)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			changed()
		case <-ctx.Done():
			return
		}
	}
}

// notifyDir is watchDir by inotify. It returns early if that fails.
func notifyDir(ctx context.Context, dir string, changed func()) {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return
	}
	file := os.NewFile(uintptr(fd), "inotify")
	defer file.Close()
	defer context.AfterFunc(ctx, func() { _ = file.SetReadDeadline(time.Now()) })()

	buf := make([]byte, 1024)
	for last := -1; ; {
		watch, err := watchNearest(fd, dir)
		if err != nil {
			return
		}
		if watch != last {
			if last >= 0 {
				_, _ = unix.InotifyRmWatch(fd, uint32(last)) // fails if its directory is gone
			}
			last = watch
			continue // a deeper directory may have appeared before the watch did
		}
		changed()
		if _, err := file.Read(buf); err != nil {
			return
		}
	}
}

// watchNearest watches dir, or else the nearest directory above that exists.
func watchNearest(fd int, dir string) (int, error) {
	const mask = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_ATTRIB | unix.IN_DELETE_SELF | unix.IN_MOVE_SELF
	for {
		watch, err := unix.InotifyAddWatch(fd, dir, mask)
		if !errors.Is(err, unix.ENOENT) || dir == filepath.Dir(dir) {
			return watch, err
		}
		dir = filepath.Dir(dir)
	}
}
