package daemon

import "meshd/internal/client"

func (d *Daemon) stationSources(string) []string { return nil }

func (d *Daemon) evictStation(client.Eviction) {}
