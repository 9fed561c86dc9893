module github.com/gridpoll/gridpoll

go 1.26.0

require (
	github.com/google/go-cmp v0.7.0 // indirect
	go.bug.st/serial v1.8.0 // indirect
	golang.org/x/sync v0.25.0 // indirect
	golang.org/x/sys v0.50.0 // indirect
)
