module github.com/battery/battery/internal/kernel/generate

go 1.24.0
